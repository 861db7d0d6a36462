"""Ranks, threads, pencils and distributed transforms. Only this package speaks MPI."""
