"""The format of a store: a cohort as chunked Zarr arrays, under a manifest that says which of them count."""
