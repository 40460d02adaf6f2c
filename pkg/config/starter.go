package config

import _ "embed" // for the starter file

//go:embed starter.yaml
var starter string

// Starter returns the commented file that init writes. It is valid as it is,
// and stays valid when its examples are uncommented.
func Starter() []byte { return []byte(starter) }
