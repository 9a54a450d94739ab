# Extracted from test-apply.R:29

# 
# Failed to extract test: 
# Failed to find test at line 29.
