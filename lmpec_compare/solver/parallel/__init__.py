"""One long search as many subtrees: kept on disk, and worked on by any number of processes."""
