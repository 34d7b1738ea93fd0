"""The command `nearflock branch` and the function `nearflock.branch`: their options and files."""
