<component name="ProjectRunConfigurationManager">
  <configuration name="Serve" type="NodeJSConfigurationType" path-to-node="$PROJECT_DIR$/node_modules/.bin/node" node-parameters="--import tsx" path-to-js-file="src/index.ts" working-dir="$PROJECT_DIR$">
    <envs>
      <env name="LOG_PRETTY" value="1" />
    </envs>
    <method v="2" />
  </configuration>
</component>
