"""From a time series to what is fitted: the time axis, totals, annual maxima and peaks."""
