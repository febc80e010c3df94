"""Put one board of the cuff rig on the time of the other, by the sync tag that both sample."""
