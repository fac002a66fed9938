"""Many runs from one file: their plan, their folder, and running them here or on Slurm."""
