package engine

import "time"

// This file is how a large cluster slows its own upkeep. There, changes come in bursts, one from
// each member, and each decision costs time for every member.

// maxSmallCluster is the most members that act on every change at once.
const maxSmallCluster = 12

func (m *members) size() int { return len(m.peers) + 1 }

func (m *members) isLarge() bool { return m.size() > maxSmallCluster }

// decisionPause is how long changes gather before they are acted on.
func (m *members) decisionPause() time.Duration {
	return min(time.Duration(max(m.size()-maxSmallCluster, 0))*pausePerMember, maxDecisionPause)
}

// fillPause is the same for the steps of moving a range, which no client waits for.
func (m *members) fillPause() time.Duration { return 4 * m.decisionPause() }
