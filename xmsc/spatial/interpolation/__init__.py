"""Values where there is no station, on xarray."""
