"""Any board that sends lines of numbers over the Nordic UART service."""
