"""Oscillometry without a cuff: a fingertip presses slowly harder on a PPG sensor."""
