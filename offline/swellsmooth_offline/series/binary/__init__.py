"""HDF5, MATLAB, netCDF and TDMS files, read by their libraries in a separate process."""
