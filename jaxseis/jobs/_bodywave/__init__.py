"""The job on teleseismic P waves."""
