"""What a report shows besides the results: the places, the workings, and the checks."""
