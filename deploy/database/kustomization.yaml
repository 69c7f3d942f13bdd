apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

# `just deploy` runs this Job to its end before it changes anything else.
resources:
  - job.yaml

patches:
  - target: { kind: Deployment }
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: { name: MIGRATE_ON_START, value: "false" }

# The service's name takes the place of `app`.
replacements:
  - source: { kind: Service, fieldPath: "metadata.labels.[app.kubernetes.io/name]" }
    targets:
      - select: { kind: Job }
        options: { delimiter: "-", index: 0 }
        fieldPaths:
          - metadata.name
          - spec.template.metadata.labels.[app.kubernetes.io/name]
          - spec.template.spec.containers.0.envFrom.*.secretRef.name
