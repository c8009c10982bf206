package deploy

import (
	"fmt"
	"slices"
)

// A podSet is a workload's pods, oldest first in a Deployment and by ordinal in a StatefulSet.
type podSet struct {
	*workload
	revision int // raising it starts a rolling update
	pods     []*pod
}

func (s *podSet) isOutdated(p *pod) bool { return p.revision != s.revision }

// isRolledOut reports whether the set has the pods that it should, and all are ready.
func (s *podSet) isRolledOut() bool {
	isUnfinished := func(p *pod) bool { return s.isOutdated(p) || !p.isReady() }
	return len(s.pods) == s.Replicas && !slices.ContainsFunc(s.pods, isUnfinished)
}

// stepStatefulSet acts as Kubernetes does under the default policy, OrderedReady. It makes
// pods from the lowest ordinal up, and removes or replaces them from the highest down.
func (k *kubernetes) stepStatefulSet(s *podSet) {
	for ordinal := range s.Replicas {
		name := fmt.Sprintf("%s-%d", s.name, ordinal)
		if ordinal == len(s.pods) || s.pods[ordinal].name != name {
			s.pods = slices.Insert(s.pods, ordinal, k.startPod(s, name))
		}
		if !s.pods[ordinal].isAvailable() {
			return
		}
	}
	for ordinal, p := range slices.Backward(s.pods) {
		if p.isDeleted() {
			return
		}
		if ordinal >= s.Replicas || s.isOutdated(p) {
			p.delete(k.t)
			return
		}
	}
}

// stepDeployment adds a pod if the surge allows, or else removes one that can be spared.
func (k *kubernetes) stepDeployment(s *podSet) {
	running := slices.DeleteFunc(slices.Clone(s.pods), (*pod).isDeleted)
	current, available := 0, 0
	for _, p := range running {
		if !s.isOutdated(p) {
			current++
		}
		if p.isAvailable() {
			available++
		}
	}
	limits := s.Strategy.RollingUpdate
	switch {
	case current < s.Replicas && len(running) < s.Replicas+limits.MaxSurge:
		name := fmt.Sprintf("%s-%d", s.name, k.podsStarted)
		s.pods = append(s.pods, k.startPod(s, name))
	case len(running) > current && available > s.Replicas-limits.MaxUnavailable:
		running[0].delete(k.t)
	case current > s.Replicas:
		running[0].delete(k.t)
	}
}
