package config

import (
	"errors"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Limits on a document with its aliases expanded.
const (
	maxValues = 500_000
	maxDepth  = 32
)

var nullNode = &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null"}

// Text copied from a web page may be laid out with no-break spaces, which YAML
// would take as part of the key, and so move the key to another section.
var indentation = regexp.MustCompile(`(?m)^[ -]*\x{a0}[ \x{a0}-]*|:\x{a0}+`)

// parseYAML returns the one document in data, or a null node if there is none.
func parseYAML(data []byte, file string) (*yaml.Node, *Error) {
	text, failure := decodeText(data, file)
	if failure != nil {
		return nil, failure
	}
	// Parsing 10 MB of tiny values would take a gigabyte, so they are estimated first.
	if strings.Count(text, ",")+strings.Count(text, "- ")+strings.Count(text, ": ") > maxValues {
		return nil, fileError(file, 0, "holds more than %d values; check that it is the right file", maxValues)
	}
	text = indentation.ReplaceAllStringFunc(text, func(s string) string { return strings.ReplaceAll(s, "\u00a0", " ") })
	root := nullNode
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF):
			if line := new(expansion).overLimit(root, 0); line > 0 {
				return nil, fileError(file, line, "the file expands to more than 10 MB, %d values or %d levels; use fewer aliases, and none inside its own anchor", maxValues, maxDepth)
			}
			return root, nil
		case err != nil:
			return nil, syntaxError(err, text, file)
		case isNull(doc.Content[0]):
		case root != nullNode:
			return nil, fileError(file, doc.Line, `a second document starts here; remove the "---" line`)
		default:
			root = doc.Content[0]
		}
	}
}

// expansion measures a document as if its aliases were written out.
type expansion struct{ values, bytes int }

// overLimit returns the line at which the expanded tree passes a limit, or 0.
func (e *expansion) overLimit(node *yaml.Node, depth int) int {
	e.values++
	e.bytes += len(resolve(node).Value)
	if e.values > maxValues || e.bytes > maxFileSize || depth > maxDepth {
		return node.Line
	}
	for _, child := range resolve(node).Content {
		if line := e.overLimit(child, depth+1); line > 0 {
			if node.Kind == yaml.AliasNode {
				return node.Line
			}
			return line
		}
	}
	return 0
}

func resolve(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Tag == "!!null" }

func describe(node *yaml.Node) string {
	switch node.Kind {
	case yaml.MappingNode:
		return "keys and values"
	case yaml.SequenceNode:
		return "a list"
	}
	return "a single value"
}
