"""What the checker needs for terms of any degree, categorical variables and nonlinear rows."""
