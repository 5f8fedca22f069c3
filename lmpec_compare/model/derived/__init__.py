"""What a problem's products come to. `Problem` needs this, since it decides whether a file is valid, and its format."""
