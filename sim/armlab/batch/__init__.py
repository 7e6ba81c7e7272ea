"""Many runs: worker processes, marking a folder, sweeps."""
