"""The model under Q: the change of measure, option prices, and calibration to a smile."""
