name: alias-failover
description: An application calls by alias while the primary of its keys is lost for good. Aliases, tags and policies are mirrored.
regions: [us-east-1, us-east-2, us-west-2]
duration: 25s
durability: replica
mirror: true
workload: { writesPerSecond: 0, nameChangesPerSecond: 2 }
timeline:
  - { at: 8s, do: lose-region, region: us-east-1 }
  - { at: 11s, do: promote, from: us-east-1, to: us-east-2, force: true }
expect:
  promotedAtLeast: 1
  recoversWithin: 10s
  lostWritesAtMost: 0
  availabilityAtLeast: { us-east-2: 1, us-west-2: 1 }
