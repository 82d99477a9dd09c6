"""What a result is: typed descriptions, their stored form, attributes and dimensions."""
