package twemproxy

import (
	"fmt"
	"strconv"

	"go.yaml.in/yaml/v3"
)

// An entry is one key and value of a YAML mapping.
type entry struct{ key, value *yaml.Node }

func mistake(at *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", at.Line, fmt.Sprintf(format, args...))
}

// mismatch reports that a node is not of the wanted kind.
func mismatch(node *yaml.Node, want string) error {
	switch node.Kind {
	case yaml.MappingNode:
		return mistake(node, "want %s, not a mapping", want)
	case yaml.SequenceNode:
		return mistake(node, "want %s, not a list", want)
	case yaml.AliasNode:
		return mistake(node, "want %s, not an alias", want)
	default:
		return mistake(node, "want %s, not %q", want, node.Value)
	}
}

func entries(mapping *yaml.Node, want string) ([]entry, error) {
	if mapping.Kind != yaml.MappingNode {
		return nil, mismatch(mapping, want)
	}
	var all []entry
	seen := map[string]bool{}
	for i := 0; i < len(mapping.Content); i += 2 {
		key := mapping.Content[i]
		name, err := scalar(key, "a name")
		if err != nil {
			return nil, err
		}
		if seen[name] {
			return nil, mistake(key, "%q is given twice", name)
		}
		seen[name] = true
		all = append(all, entry{key, mapping.Content[i+1]})
	}
	return all, nil
}

// scalar returns a value as it was typed, since twemproxy knows nothing of YAML's types.
func scalar(node *yaml.Node, want string) (string, error) {
	if node.Kind != yaml.ScalarNode || node.Value == "" {
		return "", mismatch(node, want)
	}
	return node.Value, nil
}

func boolean(node *yaml.Node) (bool, error) {
	if node.Kind != yaml.ScalarNode || node.Value != "true" && node.Value != "false" {
		return false, mismatch(node, "true or false")
	}
	return node.Value == "true", nil
}

func number(node *yaml.Node) (int, error) {
	n, ok := decimal(node.Value)
	if node.Kind != yaml.ScalarNode || !ok {
		return 0, mismatch(node, "a whole number")
	}
	return n, nil
}

// decimal reads digits that fit twemproxy's signed 32 bits.
func decimal(text string) (n int, ok bool) {
	parsed, err := strconv.ParseUint(text, 10, 31)
	return int(parsed), err == nil
}
