"""Our own folders and result files: the manifest, the journal and atomic writes."""
