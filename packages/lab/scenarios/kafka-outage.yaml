name: kafka-outage
description: The log is away for everyone. Regions go on serving and writing, and catch up after.
regions: [us-east-1, us-east-2, us-west-2]
duration: 35s
timeline:
  - { at: 5s, do: log-outage, for: 15s }
expect:
  recoversWithin: 10s
  lostWritesAtMost: 0
  conflictsAtMost: 0
  availabilityAtLeast: { us-east-1: 1, us-east-2: 1, us-west-2: 1 }
