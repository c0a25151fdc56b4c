"""What a run leaves: recording, figures, files, comparison and report."""
