name: lost-region
description: A region is lost for good, with its database and its topic. Another takes over its keys.
regions: [us-east-1, us-east-2, us-west-2]
duration: 25s
durability: replica
workload: { keys: 24 }
timeline:
  - { at: 8s, do: lose-region, region: us-east-1 }
  - { at: 11s, do: promote, from: us-east-1, to: us-east-2, force: true }
expect:
  promotedAtLeast: 1
  recoversWithin: 10s
  availabilityAtLeast: { us-east-2: 1, us-west-2: 1 }
