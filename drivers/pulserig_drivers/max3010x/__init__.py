"""The MAX30101, MAX30102 and MAX30105 optical sensors, behind a board or directly on I2C."""
