"""The command line and what it needs: files, bags, the audit, plots and reports."""
