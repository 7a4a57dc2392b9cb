# Writes data/bridge.rda. Run from the repository's root with the package installed.
set.seed(1)
bridge <- condshm::simulate_bridge()
save(bridge, file = "data/bridge.rda", compress = "xz", version = 2)
