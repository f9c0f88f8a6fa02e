name: split-brain
description: >-
  A primary is cut off and goes on taking writes while another region takes over its keys.
  What it acknowledged meanwhile must come out as conflicts.
regions: [us-east-1, us-east-2, us-west-2]
duration: 35s
workload: { keys: 24, writesPerSecond: 8 }
timeline:
  - { at: 4s, do: isolate, region: us-east-1, for: 18s }
  - { at: 6s, do: promote, from: us-east-1, to: us-west-2, force: true }
expect:
  promotedAtLeast: 1
  recoversWithin: 10s
  lostWritesAtMost: 0
  conflictsAtLeast: 1
  availabilityAtLeast: { us-east-1: 1, us-east-2: 1, us-west-2: 1 }
