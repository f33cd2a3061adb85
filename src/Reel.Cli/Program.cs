return new System.CommandLine.RootCommand("Learns a PDE's parameters from snapshots of its fields.").Parse(args).Invoke();
