"""The structural stress at weld toes."""
