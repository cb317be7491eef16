"""What people look at: plots, diagrams and reports."""
