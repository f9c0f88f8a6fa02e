name: slow-link
description: Events from one region reach another three seconds late.
regions: [us-east-1, eu-west-1, ap-southeast-2]
duration: 30s
links:
  - { between: [us-east-1, eu-west-1], latency: 35ms }
  - { between: [us-east-1, ap-southeast-2], latency: 100ms }
  - { between: [eu-west-1, ap-southeast-2], latency: 130ms }
timeline:
  - { at: 5s, do: delay, from: us-east-1, to: ap-southeast-2, by: 3s, for: 15s }
expect:
  recoversWithin: 10s
  lostWritesAtMost: 0
  conflictsAtMost: 0
  availabilityAtLeast: { us-east-1: 1, eu-west-1: 1, ap-southeast-2: 1 }
