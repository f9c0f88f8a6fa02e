name: region-outage
description: A region goes dark, another takes over its keys, and the first comes back as a replica.
regions: [us-east-1, us-east-2, us-west-2]
duration: 35s
durability: replica
workload: { keys: 24 }
links:
  - { between: [us-east-1, us-east-2], latency: 6ms }
  - { between: [us-east-1, us-west-2], latency: 35ms }
  - { between: [us-east-2, us-west-2], latency: 25ms }
timeline:
  - { at: 5s, do: down, region: us-east-1, for: 15s }
  - { at: 8s, do: promote, from: us-east-1, to: us-west-2, force: true }
expect:
  promotedAtLeast: 1
  recoversWithin: 10s
  lostWritesAtMost: 0
  availabilityAtLeast: { us-east-2: 1, us-west-2: 1 }
