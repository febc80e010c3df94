"""`report`: a recording or a study as one HTML file that needs nothing else."""
