"""`report`: a recording or a study as one self-contained HTML file."""
