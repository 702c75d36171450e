"""The tools behind `make book`: run the chapters, render them, check the site, verify the results."""
