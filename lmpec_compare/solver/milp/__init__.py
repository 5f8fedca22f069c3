"""An LP with integer columns, for the integer search and for its follower."""
