"""Computing the runs of a plan: in this process, in worker processes, or over MPI ranks."""
