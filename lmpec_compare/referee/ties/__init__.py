"""What a decision of the leader's is worth, however the follower breaks its ties."""
