"""All that differs by platform: safe files, threads, memory, signals. Also progress reports."""
