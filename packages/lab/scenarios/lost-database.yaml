name: lost-database
description: A region loses its database, and is rebuilt from the log and its root key.
regions: [us-east-1, us-east-2, us-west-2]
duration: 30s
durability: log
timeline:
  - { at: 8s, do: lose-database, region: us-east-1 }
  - { at: 12s, do: rebuild, region: us-east-1 }
expect:
  recoversWithin: 10s
  lostWritesAtMost: 0
  availabilityAtLeast: { us-east-2: 1, us-west-2: 1 }
