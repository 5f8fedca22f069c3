"""The follower as a program of its own, which answers the leader's decisions."""
