# What fleetopt 0.4 offered beyond 0.3's surface.yml. Nothing here may go. It added no flag or notebook parameter.
names:
  fleetopt.Route.today: []
  fleetopt.TrialError: [message, trial, seed, finished]
flags: {}
parameters: {}
