"""Planning a job's output, and computing it piece by piece."""
