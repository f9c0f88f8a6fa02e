name: planned-failover
description: A drill. The primary role moves to another region and back, under load.
regions: [us-east-1, us-east-2, us-west-2]
duration: 25s
workload: { keys: 24, writesPerSecond: 8 }
timeline:
  - { at: 5s, do: promote, from: us-east-1, to: us-west-2 }
  - { at: 15s, do: promote, from: us-west-2, to: us-east-1 }
expect:
  promotedAtLeast: 1
  recoversWithin: 5s
  lostWritesAtMost: 0
  conflictsAtMost: 0
  availabilityAtLeast: { us-east-1: 1, us-east-2: 1, us-west-2: 1 }
