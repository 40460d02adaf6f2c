package config

// Guards tunes the checks that hold a change.
type Guards struct {
	MinOwners int     `yaml:"min_owners" default:"1" min:"1"`                 // A change that would leave fewer active owners is held.
	OnEmpty   OnEmpty `yaml:"on_empty" default:"confirm" enum:"confirm,hold"` // A listing with nobody in it removes people once a second call confirms it, or (`hold`) only after `approve`.
}

// OnEmpty says what releases the removals that an empty listing causes.
type OnEmpty string

// The values of on_empty.
const (
	OnEmptyConfirm OnEmpty = "confirm"
	OnEmptyHold    OnEmpty = "hold"
)
