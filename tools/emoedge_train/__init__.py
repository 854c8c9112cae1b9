"""The workstation tool: data sets, evaluation, recipes, export and reports."""
