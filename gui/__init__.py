"""The desktop window, in Qt: plots and tables of a running test, and the pages to plan and set up a test."""
