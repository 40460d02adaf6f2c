package keycloak

import (
	"context"
	"errors"
	"fmt"
	"maps"
)

// How a Step counts towards its flow.
const (
	Required    = "REQUIRED"
	Alternative = "ALTERNATIVE"
	Conditional = "CONDITIONAL"
)

// Flow is a way to log in.
type Flow struct {
	Alias string
	Steps []Step
}

// Step is an authenticator, named by Provider, or else a Subflow.
type Step struct {
	Requirement string
	Provider    string
	Config      map[string]string
	Subflow     Flow
}

type flowHeader struct {
	ID       string `json:"id,omitempty"`
	Alias    string `json:"alias"`
	Provider string `json:"providerId"`
	TopLevel bool   `json:"topLevel"`
}

// execution is a step as Keycloak lists it: depth first, with its depth.
type execution struct {
	ID          string `json:"id"`
	Provider    string `json:"providerId,omitempty"`
	Requirement string `json:"requirement"`
	Level       int    `json:"level"`
	Priority    int    `json:"priority"`
	ConfigID    string `json:"authenticationConfig,omitempty"`
}

type stepConfig struct {
	Alias  string            `json:"alias"`
	Config map[string]string `json:"config"`
}

type leveledStep struct {
	Step
	level int
}

func (f Flow) flatten(level int) []leveledStep {
	var steps []leveledStep
	for _, step := range f.Steps {
		steps = append(steps, leveledStep{step, level})
		steps = append(steps, step.Subflow.flatten(level+1)...)
	}
	return steps
}

func (f Flow) route(rest ...string) string {
	return route("authentication", "flows", f.Alias, "executions") + route(rest...)
}

// FlowIDs maps the aliases of the top-level flows to their ids.
func (r Realm) FlowIDs(ctx context.Context) (map[string]string, error) {
	flows, err := get[[]flowHeader](ctx, r, "/authentication/flows")
	ids := map[string]string{}
	for _, flow := range flows {
		ids[flow.Alias] = flow.ID
	}
	return ids, err
}

// HasFlows reports whether the realm has exactly these flows.
func (r Realm) HasFlows(ctx context.Context, flows ...Flow) (bool, error) {
	for _, flow := range flows {
		if has, err := r.hasFlow(ctx, flow); !has {
			return false, err
		}
	}
	return true, nil
}

func (r Realm) hasFlow(ctx context.Context, flow Flow) (bool, error) {
	have, err := get[[]execution](ctx, r, flow.route())
	want := flow.flatten(0)
	if err != nil || len(have) != len(want) {
		return false, ignoreNotFound(err)
	}
	for i, step := range want {
		var config stepConfig
		if have[i].ConfigID != "" {
			if config, err = get[stepConfig](ctx, r, route("authentication", "config", have[i].ConfigID)); err != nil {
				return false, ignoreNotFound(err)
			}
		}
		if have[i].Provider != step.Provider || have[i].Requirement != step.Requirement || have[i].Level != step.level || !maps.Equal(config.Config, step.Config) {
			return false, nil
		}
	}
	return true, nil
}

// ReplaceFlow builds a flow afresh and returns its id. Nothing may be bound to
// it meanwhile: a half-built flow can let people in without their password.
func (r Realm) ReplaceFlow(ctx context.Context, flow Flow) (string, error) {
	if err := r.DeleteFlows(ctx, flow.Alias); err != nil {
		return "", err
	}
	id, err := r.post(ctx, "/authentication/flows", flowHeader{Alias: flow.Alias, Provider: "basic-flow", TopLevel: true})
	if err != nil {
		return "", err
	}
	if err := r.addSteps(ctx, flow); err != nil {
		return "", err
	}
	return id, r.setRequirements(ctx, flow)
}

// DeleteFlows removes flows that nothing is bound to. Keycloak answers 500 for one in use.
func (r Realm) DeleteFlows(ctx context.Context, aliases ...string) error {
	ids, err := r.FlowIDs(ctx)
	for _, alias := range aliases {
		if id, ok := ids[alias]; ok {
			err = errors.Join(err, r.delete(ctx, route("authentication", "flows", id)))
		}
	}
	return err
}

func (r Realm) addSteps(ctx context.Context, flow Flow) error {
	for _, step := range flow.Steps {
		add := r.addAuthenticator
		if step.Provider == "" {
			add = r.addSubflow
		}
		if err := add(ctx, flow, step); err != nil {
			return err
		}
	}
	return nil
}

func (r Realm) addAuthenticator(ctx context.Context, parent Flow, step Step) error {
	id, err := r.post(ctx, parent.route("execution"), map[string]string{"provider": step.Provider})
	if err != nil || step.Config == nil {
		return err
	}
	_, err = r.post(ctx, route("authentication", "executions", id, "config"), stepConfig{Alias: parent.Alias + "-" + step.Provider, Config: step.Config})
	return err
}

func (r Realm) addSubflow(ctx context.Context, parent Flow, step Step) error {
	if _, err := r.post(ctx, parent.route("flow"), map[string]string{"alias": step.Subflow.Alias, "type": "basic-flow"}); err != nil {
		return err
	}
	return r.addSteps(ctx, step.Subflow)
}

// setRequirements switches the steps on. Each update has to repeat the step's priority, or the step moves to the front.
func (r Realm) setRequirements(ctx context.Context, flow Flow) error {
	have, err := get[[]execution](ctx, r, flow.route())
	if err != nil {
		return err
	}
	want := flow.flatten(0)
	if len(have) != len(want) {
		return fmt.Errorf("flow %s was changed while it was being built", flow.Alias)
	}
	for i, step := range want {
		have[i].Requirement = step.Requirement
		if err := r.put(ctx, flow.route(), have[i]); err != nil {
			return err
		}
	}
	return nil
}
