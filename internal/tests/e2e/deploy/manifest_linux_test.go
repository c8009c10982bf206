package deploy

import (
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

type labels map[string]string

// An object is one document of the manifest. The type of its spec depends on its kind.
type object struct {
	Kind     string
	Metadata struct{ Name string }
	Spec     yaml.Node
}

type service struct {
	name                     string
	ClusterIP                string `yaml:"clusterIP"`
	IPFamilyPolicy           string `yaml:"ipFamilyPolicy"`
	PublishNotReadyAddresses bool   `yaml:"publishNotReadyAddresses"`
	Selector                 labels
	Ports                    []struct {
		Name string
		Port int
	}
}

// A workload is a StatefulSet or a Deployment.
type workload struct {
	name            string
	ServiceName     string `yaml:"serviceName"`
	Replicas        int
	MinReadySeconds int `yaml:"minReadySeconds"`
	Strategy        struct {
		RollingUpdate struct {
			MaxSurge       int `yaml:"maxSurge"`
			MaxUnavailable int `yaml:"maxUnavailable"`
		} `yaml:"rollingUpdate"`
	}
	Template struct {
		Metadata struct{ Labels labels }
		Spec     struct{ Containers []container }
	}
}

type container struct {
	Args []string
	Env  []struct {
		Name      string
		ValueFrom struct {
			FieldRef struct {
				FieldPath string `yaml:"fieldPath"`
			} `yaml:"fieldRef"`
		} `yaml:"valueFrom"`
	}
	Ports []struct {
		Name          string
		ContainerPort int `yaml:"containerPort"`
	}
	ReadinessProbe probe `yaml:"readinessProbe"`
	LivenessProbe  probe `yaml:"livenessProbe"`
	Lifecycle      struct {
		PreStop struct{ Sleep struct{ Seconds int } } `yaml:"preStop"`
	}
	VolumeMounts []struct {
		MountPath string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
}

type probe struct {
	HTTPGet       struct{ Path, Port string } `yaml:"httpGet"`
	PeriodSeconds int                         `yaml:"periodSeconds"`
}

type disruptionBudget struct {
	MaxUnavailable int `yaml:"maxUnavailable"`
	Selector       struct {
		MatchLabels labels `yaml:"matchLabels"`
	}
}

// A manifest is what the tests use of packaging/kubernetes.yaml.
type manifest struct {
	nodes, routers workload
	// The headless service puts pods in DNS, and applications connect to the front one.
	headless, front service
	budgets         []disruptionBudget
}

func readManifest(t *testing.T) *manifest {
	t.Helper()
	file, err := os.Open(repository + "packaging/kubernetes.yaml")
	testrig.Must(t, err)
	defer file.Close()
	m := new(manifest)
	documents := yaml.NewDecoder(file)
	for {
		var next object
		err := documents.Decode(&next)
		if errors.Is(err, io.EOF) {
			return m
		}
		testrig.Must(t, err)
		m.add(t, next)
	}
}

func (m *manifest) add(t *testing.T, o object) {
	t.Helper()
	switch o.Kind {
	case "StatefulSet":
		m.nodes.name = o.Metadata.Name
		testrig.Must(t, o.Spec.Decode(&m.nodes))
	case "Deployment":
		m.routers.name = o.Metadata.Name
		testrig.Must(t, o.Spec.Decode(&m.routers))
	case "Service":
		s := service{name: o.Metadata.Name}
		testrig.Must(t, o.Spec.Decode(&s))
		if s.ClusterIP == "None" {
			m.headless = s
		} else {
			m.front = s
		}
	case "PodDisruptionBudget":
		var budget disruptionBudget
		testrig.Must(t, o.Spec.Decode(&budget))
		m.budgets = append(m.budgets, budget)
	default:
		t.Fatalf("the tests cannot stand in for a %q", o.Kind)
	}
}

func (w *workload) container() *container { return &w.Template.Spec.Containers[0] }

func (w *workload) isSelectedBy(selector labels) bool {
	return maps.Equal(selector, w.Template.Metadata.Labels)
}

// port returns 0 if the container has no port of that name.
func (c *container) port(name string) int {
	for _, port := range c.Ports {
		if port.Name == name {
			return port.ContainerPort
		}
	}
	return 0
}

func TestADrainTakesOneNodeAndOneRouterAtATime(t *testing.T) {
	m := readManifest(t)
	for _, w := range []*workload{&m.nodes, &m.routers} {
		guards := func(b disruptionBudget) bool { return w.isSelectedBy(b.Selector.MatchLabels) && b.MaxUnavailable == 1 }
		if !slices.ContainsFunc(m.budgets, guards) {
			t.Errorf("%s has no disruption budget of one pod", w.name)
		}
	}
}

func TestServicesAskForBothAddressFamilies(t *testing.T) {
	m := readManifest(t)
	for _, s := range []service{m.headless, m.front} {
		if s.IPFamilyPolicy != "PreferDualStack" {
			t.Errorf("the ipFamilyPolicy of %q is %q", s.name, s.IPFamilyPolicy)
		}
	}
}

func TestANodeIsInDNSBeforeTheNextIsReplaced(t *testing.T) {
	if wait := seconds(readManifest(t).nodes.MinReadySeconds); wait <= nameLag {
		t.Errorf("minReadySeconds is %s, and DNS may be %s behind", wait, nameLag)
	}
}
