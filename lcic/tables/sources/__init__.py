"""Where bytes come from: files, folders and pipes, compressed or not. Knows no format of tables."""
