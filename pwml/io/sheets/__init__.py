"""What people type: tables, cohort sheets and YAML."""
