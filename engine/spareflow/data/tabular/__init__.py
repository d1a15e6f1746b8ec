"""Any file or table in memory, read into typed columns."""
