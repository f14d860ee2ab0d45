"""Files on a disk or in a bucket, the output folder and its lease, and `study.zarr`."""
