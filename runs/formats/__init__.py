"""Reading and writing other programs' files: series of W(t), and trajectories."""
