"""The simulated person and cuff that all emulators observe."""
