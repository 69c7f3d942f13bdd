apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

# What `just deploy production` applies. Add your Ingress, patches and the like here.
namespace: production

resources:
  - ../../deploy

components:
  # - ../../deploy/worker
  - ../../deploy/database
