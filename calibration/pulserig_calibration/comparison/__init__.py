"""`study compare`: which feature, model and weighting tell the pressure, if any does."""
