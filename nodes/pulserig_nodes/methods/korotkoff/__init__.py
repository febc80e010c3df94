"""Blood pressure from the tapping of the artery under a cuff."""
