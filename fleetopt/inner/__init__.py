"""Inner searches: at one b, is there a feasible u?"""
