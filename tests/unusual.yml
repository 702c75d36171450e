# Values that no default resembles, on top of the quick profile. `make unusual` checks that the prose follows them.
# To see the pages: make book PROFILE=quick PARAMS=tests/unusual.yml
seed: 12345
