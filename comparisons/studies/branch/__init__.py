"""The figures of `nearflock branch`: bands and cycles as exact solutions, and their stability."""
