"""The cuff rig's pressure board: an ADS1115 on the monitor's own sensor."""
