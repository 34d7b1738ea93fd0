"""Running a plan: in worker processes, or over MPI ranks."""
