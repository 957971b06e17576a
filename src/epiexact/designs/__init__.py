"""Study designs: each says which distribution its data have. Internal."""
