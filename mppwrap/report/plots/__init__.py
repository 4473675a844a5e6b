"""The figures of a report. Only `canvas` imports matplotlib."""
