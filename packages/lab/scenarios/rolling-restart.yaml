name: rolling-restart
description: Each process of a region is killed in turn, while its twin carries on.
regions: [us-east-1, us-west-2]
duration: 45s
durability: log
instances: 2
timeline:
  - { at: 3s, do: crash, region: us-east-1, process: key-service, instance: 1, for: 1s }
  - { at: 11s, do: crash, region: us-east-1, process: key-service, instance: 2, for: 1s }
  - { at: 19s, do: crash, region: us-east-1, process: replicator, instance: 1, for: 1s }
  - { at: 29s, do: crash, region: us-east-1, process: replicator, instance: 2, for: 1s }
expect:
  recoversWithin: 15s
  lostWritesAtMost: 0
  conflictsAtMost: 0
  availabilityAtLeast: { us-east-1: 1, us-west-2: 1 }
